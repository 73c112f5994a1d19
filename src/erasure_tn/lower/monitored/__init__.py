"""The monitored method, which serves the strategies stop and refill."""
