#include "control/print.h"

#include <string.h>

#include "lib/base/util.h"

#define MAX_COLUMNS 32
#define COLUMN_GAP 2

struct cell {
	const char *text;
	size_t size;
	size_t column;
	bool is_last;
};

/* A walk starts with only text set, to the rows. Every cell follows a tag or a tab. */
static bool next_cell(struct cell *cell)
{
	const char *before = cell->text + cell->size + cell->is_last;

	if (!*before)
		return false;
	cell->column = *before == '\t' ? MIN(cell->column + 1, MAX_COLUMNS - 1) : 0;
	cell->text = before + 1;
	cell->size = strcspn(cell->text, "\t\n");
	cell->is_last = cell->text[cell->size] == '\n';
	return true;
}

/* In characters: the bytes that continue one in UTF-8 do not count. */
static size_t cell_width(const struct cell *cell)
{
	size_t width = 0;

	for (size_t i = 0; i < cell->size; i++)
		width += (cell->text[i] & 0xc0) != 0x80;
	return width;
}

void print_columns(FILE *out, const char *rows)
{
	size_t widths[MAX_COLUMNS] = {0}, padding = 0;

	for (struct cell cell = {.text = rows}; next_cell(&cell);)
		widths[cell.column] = MAX(widths[cell.column], cell_width(&cell));

	/* Padding waits for a cell with text, so that no line ends in spaces. */
	for (struct cell cell = {.text = rows}; next_cell(&cell);) {
		if (cell.size) {
			fprintf(out, "%*s%.*s", (int)padding, "", (int)cell.size, cell.text);
			padding = 0;
		}
		padding += widths[cell.column] - cell_width(&cell) + COLUMN_GAP;
		if (cell.is_last) {
			fputc('\n', out);
			padding = 0;
		}
	}
}

void print_json(FILE *out, const char *rows)
{
	fputc('[', out);
	for (struct cell cell = {.text = rows}; next_cell(&cell);)
		fprintf(out, "%s\n  %.*s", cell.text == rows + 1 ? "" : ",", (int)cell.size,
			cell.text);
	fputs(*rows ? "\n]\n" : "]\n", out);
}
