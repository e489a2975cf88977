"""The xApp's HTTP port: health, notifications, metrics, the status API and the page."""
