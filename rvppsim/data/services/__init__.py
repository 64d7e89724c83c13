"""A file for each web service that a history is downloaded from, and what they share."""
