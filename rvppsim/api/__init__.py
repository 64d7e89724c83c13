"""The things that rvppsim does with a study. Each command is a few lines over one of them."""
