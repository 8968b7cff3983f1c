"""What a case or a script lets change."""
