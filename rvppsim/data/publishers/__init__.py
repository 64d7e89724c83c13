"""A file for each publisher's layout."""
