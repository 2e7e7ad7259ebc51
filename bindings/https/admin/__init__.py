"""Administering a site. Each topic has its routes in `api` and its pages in `pages`."""
