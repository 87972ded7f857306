"""Samples from Lab Streaming Layer."""
