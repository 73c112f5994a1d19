"""All that proves a bound."""
