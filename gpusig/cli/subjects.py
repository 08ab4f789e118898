"""The commands as `gpusig --help` lists them. Each summary fits one line of 80 columns."""

SUBJECTS = {
    "Catalogues": {
        "build": "Write the catalogue of every system of an order.",
        "count": "Count systems, by any property or condition.",
        "find": "List the systems that pass some filters.",
        "export": "Write them as CSV, JSON Lines, Markdown or LaTeX.",
        "info": "Say what a file holds.",
        "verify": "Evaluate every system of a file again.",
    },
    "Your own systems": {
        "show": "One system's minimal sets, signatures and moments.",
        "batch": "Evaluate many systems or graphs.",
        "compose": "Make a system from others.",
        "plot": "Draw a system, signatures, curves or a catalogue.",
    },
    "Signatures": {
        "signature": "Convert, mix, lift or reduce signatures.",
        "compare": "Compare two systems or signatures, of any sizes.",
        "orderings": "Which of a catalogue's signatures beat which.",
        "realise": "Build a system with a given signature.",
        "equivalents": "List the systems with the same lifetime law.",
        "splits": "Splits and merges that keep a system equivalent.",
    },
    "Reliability and lifetimes": {
        "analyze": "A model's reliability, MTTF and survival signature.",
        "lifetime": "Moments, quantiles and curves.",
        "importance": "Each component's importance, by seven measures.",
        "mission": "A phased mission's reliability and penalties.",
        "predict": "Bounds on reliability, from tests of components.",
        "fit": "Components' law and structure, from systems' lifetimes.",
    },
    "Design": {
        "assign": "Rank the placements of a model's types.",
        "allocate": "Rank the placements of spares.",
        "costs": "What each swap scenario costs, and when it pays.",
    },
    "This machine": {
        "doctor": "Check each backend and each GPU.",
        "bench": "Report each backend's speed.",
    },
}
