"""Running work on several cores. Work is divided the same way however many there are."""
