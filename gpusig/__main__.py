from gpusig.cli import main

main()
