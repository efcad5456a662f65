from obspy_refraction.cli.group import main

if __name__ == "__main__":
    main(prog_name="obspy-refraction")
