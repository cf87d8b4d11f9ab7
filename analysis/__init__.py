"""What the data mean: sources, verdicts, beam patterns, error budgets and tuning."""
