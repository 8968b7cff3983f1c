"""The page on which a case is built by clicking, and its server."""

from dolfinx_beztet.app.editor.server import Server
from dolfinx_beztet.app.editor.session import Session, open_session

__all__ = ["Server", "Session", "open_session"]
