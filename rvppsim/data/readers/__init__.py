"""One module for each publisher. Each turns a file into `Column`s, or returns None if it is not theirs."""
