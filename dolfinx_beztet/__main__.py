from dolfinx_beztet.cli import main

main()
