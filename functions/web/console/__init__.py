"""The web console's server side: static files and sign-in. For everything else, it calls the HTTP API."""
