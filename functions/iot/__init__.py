"""Messages from and to devices, through AWS IoT Core."""
