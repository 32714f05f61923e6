from tmaflow.cli._app import start

start()
