"""What the HTML pages share, and the inspection page."""
