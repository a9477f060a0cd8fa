"""Control interventions, and how they divide people and change parameters."""
