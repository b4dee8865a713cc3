"""Writes a known table in one of the many forms in which people and instruments save it."""

import csv
import io
import re

import openpyxl

TITLES = ["Sample 12, second batch", "Gemessen am 3. März", "Operator: lab", "Points,24"]
NOTES = ["ok", "lamp changed", "Bias", "0.00", "see log", "60"]
LABELS = ["first, bright", 'the "best" one', "two\nlines", "Jaén ½"]


def save(random, folder, columns):
    """`columns` is a list of (name, unit, cells), in which each number is text with a point.

    It returns the file, and the choices that were made.
    """
    separator = random.choice([",", ";", "\t", "|", " ", "xlsx"])
    chances = ["titles", "unit row", "total", "notes", "labels", "index", "blank rows", "reversed"]
    chances += ["decimal comma", "thousands", "quoted", "doubled", "page header", "trailing"]
    chosen = {chance for chance in chances if random.random() < 0.3}
    if separator == " ":
        chosen -= {"labels", "notes"}
    if separator != "\t" or chosen & {"notes", "labels"}:
        chosen -= {"doubled"}
    if separator == "xlsx":
        chosen -= {"decimal comma", "thousands"}
    columns = random.sample(columns, len(columns))
    if separator == " ":
        columns = [(name.replace(" ", "_"), unit, cells) for name, unit, cells in columns]

    count = len(columns[0][2])
    order = range(count)[:: -1 if "reversed" in chosen else 1]
    columns = [(n, u, [_spelled(c[i], chosen) for i in order]) for n, u, c in columns]
    if "index" in chosen:
        columns.insert(0, ("Index", "", [str(row + 1) for row in range(count)]))
    if "labels" in chosen:
        columns.insert(0, ("Label", "", [random.choice(LABELS) for _ in range(count)]))

    if "unit row" in chosen:
        head = [[name for name, _, _ in columns], [unit or "-" for _, unit, _ in columns]]
    else:
        style = random.choice(["{} ({})", "{} [{}]", "{}({})", "{}_{}"])
        head = [[style.format(name, unit) if unit else name for name, unit, _ in columns]]
    body = [list(row) for row in zip(*(cells for _, _, cells in columns), strict=True)]
    if "doubled" in chosen:
        for row in random.sample(body, random.choice([1, count // 2, count])):
            row.insert(random.randrange(1, len(row)), "")
    if "notes" in chosen:
        for row in body[: random.randint(2, min(6, count // 3))]:
            row += [random.choice(NOTES[:3]), random.choice(NOTES)]
    if "page header" in chosen:
        body[count // 2 : count // 2] = head
    if "blank rows" in chosen:
        for _ in range(3):
            body.insert(random.randrange(len(body)), [])
    if "total" in chosen:
        body.append(["Total", *["12345"] * (len(columns) - 1)])
    titles = [title.split(",") for title in random.sample(TITLES, 2)] if "titles" in chosen else []
    return _written(random, folder, [*titles, *head, *body], separator, chosen), (separator, chosen)


def _spelled(cell, chosen):
    if not re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", cell):
        return cell
    if "thousands" in chosen:
        cell = re.sub(r"^(-?\d+)(\d{3})(?!\d)", r"\1,\2", cell)
    return cell.translate(str.maketrans(".,", ",.")) if "decimal comma" in chosen else cell


def _written(random, folder, rows, separator, chosen):
    file = folder / f"{random.getrandbits(40)}.{'xlsx' if separator == 'xlsx' else 'txt'}"
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c) if re.fullmatch(r"-?\d+\.\d+", c) else c for c in row])
        book.save(file)
        return str(file)
    ending = random.choice(["\n", "\r\n", "\r"])
    if separator == " ":
        text = "".join((" " * random.randint(1, 4)).join(row) + ending for row in rows)
    else:
        stream = io.StringIO()
        quoting = csv.QUOTE_ALL if "quoted" in chosen else csv.QUOTE_MINIMAL
        writer = csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator="\r\n")
        writer.writerows(row + [""] * 2 * ("trailing" in chosen) for row in rows)
        text = stream.getvalue().replace("\r\n", ending)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]
    file.write_bytes(text.encode(random.choice(encodings)))
    return str(file)
