"""What a method is: what it declares, what it is given, and what it returns."""
