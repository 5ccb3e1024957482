"""From conditions and a template to an SOS program, and from its solution to evidence."""
