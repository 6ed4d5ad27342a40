"""What students receive: the handout, its wheel and the course site."""
