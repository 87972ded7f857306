"""What both views show, and the words for it. It knows neither of them."""
