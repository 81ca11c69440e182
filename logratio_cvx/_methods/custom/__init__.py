"""Any loss with any penalty, on the logs of parts."""
