"""The server: a `Stream` behind WebSockets, and a live page. Needs the extra `serve`."""
