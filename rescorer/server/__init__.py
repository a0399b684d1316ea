"""This part serves a `Stream` over WebSockets, with a live page. It needs the extra `serve`."""
