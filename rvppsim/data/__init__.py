"""Files become a history: readers, alignment, the synthetic example and downloads."""
