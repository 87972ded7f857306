"""The page that the phone opens: static files, served as they are."""
