"""Self-contained web pages: the report of a result, and the contact sheet of a batch."""
