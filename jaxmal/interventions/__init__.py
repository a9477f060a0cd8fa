"""Control measures, and how they divide people and change parameters."""
