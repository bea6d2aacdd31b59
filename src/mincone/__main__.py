from mincone.cli import main

main()
