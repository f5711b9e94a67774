"""The page that a contact opens from the link in an alert."""
