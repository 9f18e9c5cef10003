"""The words for results that the terminal, notifications, alerts and the page share."""
