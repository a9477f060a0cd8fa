"""The best plan for one place: a steady mix of interventions, or rounds on dates."""
