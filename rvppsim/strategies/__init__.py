"""Ways to turn what is known at the gate into a bid."""
