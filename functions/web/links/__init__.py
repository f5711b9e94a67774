"""The page that a contact opens from the link in an alert.

`visit` checks the link and submits answers, and `page` writes the HTML.
"""
