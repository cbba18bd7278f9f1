"""The figures of the page. Each module gives its `panels`, and is imported only by the worker that draws them."""
