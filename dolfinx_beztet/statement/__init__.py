"""What a case or a script says of a part, as plain data with no mesh."""
