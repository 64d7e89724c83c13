"""Running the assets against what was sold: the policy that users can replace, and the program behind it."""
