"""One probe that is used again and again, with a memory and any operation between the uses."""
