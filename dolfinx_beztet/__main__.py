from dolfinx_beztet.app.cli import main

main()
