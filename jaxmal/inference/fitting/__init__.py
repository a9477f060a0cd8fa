"""Drawing from one place's posterior, and judging the draws."""
