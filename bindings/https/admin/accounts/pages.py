"""The pages."""

from bindings.https.viewer.pages import Pages

pages = Pages()
