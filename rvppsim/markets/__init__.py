"""Day-ahead, reserve and imbalance: each adds its terms to the bid, clears it and settles it."""
