"""What the estimators share: base classes, validation and wrapping."""
