"""The page that `optdesign app` serves. Only `server` and `session` import Shiny."""
