"""Many instances against many methods: from a spec, through stored runs, to tables, figures and a report."""
