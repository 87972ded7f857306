"""Where events go. Each output works on a thread of its own, so none can stall another."""
