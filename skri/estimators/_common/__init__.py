"""What the estimators share: the base class, adjustment, summaries, warnings and storage."""
