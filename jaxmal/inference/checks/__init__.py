"""What the priors imply, how well a fit predicts, and what its data can tell."""
