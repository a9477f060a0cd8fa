"""The models of the two papers by Kamgang and colleagues, and the equations that they share."""
