"""What each kind of certificate must satisfy, stated once, as data."""
