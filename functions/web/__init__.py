"""Everything that is served over HTTP: the API, the console and the pages behind alert links."""
