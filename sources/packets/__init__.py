"""The time axis of samples that come in packets over a network, for MQTT and LSL alike."""
