"""The transport PDE with properties that follow the local temperature: its steady profile and its linear system."""
