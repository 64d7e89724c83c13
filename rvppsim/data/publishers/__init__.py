"""A file for each publisher, and the download."""
