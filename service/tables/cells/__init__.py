"""What cells hold: numbers, dates and missing values, as people spell them."""
