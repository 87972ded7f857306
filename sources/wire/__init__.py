"""Devices that send a stream of bytes: their transports, and how any format is read from one."""
