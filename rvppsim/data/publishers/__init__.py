"""A file for each publisher's layout, and the way in to a download."""
