"""How the loads and the prescribed motions vary in time, and the parts that a step needs to follow them."""
