"""What may be prepared and measured: one module for each kind of protocol, and their table."""
