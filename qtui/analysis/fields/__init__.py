"""The reference and the statistics of fields."""
