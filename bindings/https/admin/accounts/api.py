"""The API."""

from bindings.https.routes import Routes

routes = Routes("Accounts")
