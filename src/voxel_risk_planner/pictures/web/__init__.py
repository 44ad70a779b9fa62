"""Web pages that work offline. They need plotly and matplotlib."""
