"""From a program to a solution, or to the reason why it has none."""
