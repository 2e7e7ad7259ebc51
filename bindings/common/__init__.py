"""What bindings share: the plug-in protocol and transport helpers."""
