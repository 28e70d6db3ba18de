// An ATmega in simavr, with a serial line, analogue inputs and MCP4725 converters, for ctypes.
#include <simavr/avr_adc.h>
#include <simavr/avr_twi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdlib.h>
#include <string.h>

enum { CLOCK = 16000000, BAUD = 115200, BUFFER = 1 << 16, FIRST_ADDRESS = 0x60, CONVERTERS = 8 };

typedef struct {
    int code, stored, is_absent;
} Converter;

typedef struct {
    Converter converters[CONVERTERS];  // first, since Python reads them in place
    avr_t *avr;
    avr_cycle_count_t until, next_byte;
    uint8_t input[BUFFER], *output;
    uint16_t head, tail;
    int printed, capacity;
    Converter *addressed;
    uint8_t address, bytes[3];
    int position;
} Board;

static avr_irq_t *irq(Board *board, uint32_t part, int number) {
    return avr_io_getirq(board->avr, part, number);
}

static void on_printed(avr_irq_t *source, uint32_t value, void *data) {
    Board *board = data;
    if (board->printed < board->capacity) board->output[board->printed++] = value;
}

static void answer(Board *board, int condition, int value) {
    avr_irq_t *bus = irq(board, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT);
    avr_raise_irq(bus, avr_twi_irq_msg(condition, board->address, value));
}

// The MCP4725's fast write of two bytes, its write to the EEPROM of three, and its read of five.
static void on_bus(avr_irq_t *source, uint32_t value, void *data) {
    Board *board = data;
    avr_twi_msg_t message = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
    if (message.msg & TWI_COND_START) {
        unsigned index = (message.addr >> 1) - FIRST_ADDRESS;
        int exists = index < CONVERTERS && !board->converters[index].is_absent;
        board->addressed = exists ? &board->converters[index] : NULL;
        board->address = message.addr;
        board->position = 0;
        if (exists) answer(board, TWI_COND_ACK, 1);
    }
    Converter *converter = board->addressed;
    if (!converter) return;
    if (message.msg & TWI_COND_WRITE && board->position < 3) {
        uint8_t *bytes = board->bytes;
        bytes[board->position++] = message.data;
        if (board->position == 2 && bytes[0] < 0x10) converter->code = bytes[0] << 8 | bytes[1];
        if (board->position == 3 && bytes[0] == 0x60)
            converter->code = converter->stored = bytes[1] << 4 | bytes[2] >> 4;
        answer(board, TWI_COND_ACK, 1);
    }
    if (message.msg & TWI_COND_READ) {
        int code = converter->code, stored = converter->stored;
        uint8_t status[] = {0xC0, code >> 4, code << 4, stored >> 8, stored};
        answer(board, TWI_COND_READ, status[board->position++ % 5]);
    }
}

static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles) {}
static void stay_quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

Board *board_open(const char *path, const char *chip) {
    elf_firmware_t firmware = {0};
    avr_global_logger_set(stay_quiet);
    avr_t *avr = avr_make_mcu_by_name(chip);
    if (!avr || elf_read_firmware(path, &firmware)) return NULL;
    Board *board = calloc(1, sizeof(Board));
    board->avr = avr;
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = CLOCK;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr->sleep = skip_sleep;
    uint32_t no_console = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_register_notify(irq(board, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_printed, board);
    avr_irq_register_notify(irq(board, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_bus, board);
    for (int index = 0; index < CONVERTERS; index++)  // as they leave the factory
        board->converters[index].code = board->converters[index].stored = 2048;
    return board;
}

// Bytes reach the chip at the line's speed. Returns the number of bytes that it printed.
int board_run(Board *board, double seconds, const uint8_t *input, int count, uint8_t *output, int capacity) {
    avr_t *avr = board->avr;
    avr_irq_t *line = irq(board, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    if (board->head == board->tail) board->next_byte = avr->cycle;
    for (int index = 0; index < count; index++) board->input[board->tail++] = input[index];
    board->output = output, board->capacity = capacity, board->printed = 0;
    board->until += seconds * CLOCK;
    while (avr->cycle < board->until) {
        if (board->head != board->tail && avr->cycle >= board->next_byte) {
            avr_raise_irq(line, board->input[board->head++]);
            board->next_byte += 10 * CLOCK / BAUD;
        }
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) return -1;
    }
    return board->printed;
}

void board_set_input(Board *board, int channel, int millivolts) {
    avr_raise_irq(irq(board, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + channel), millivolts);
}

int board_register(Board *board, int address) { return board->avr->data[address]; }

void board_reset(Board *board) { avr_reset(board->avr); }

// Sends the program into a jump to itself, in the last word of the flash.
void board_hang(Board *board) {
    avr_t *avr = board->avr;
    avr->pc = avr->flashend - 1;
    memcpy(avr->flash + avr->pc, "\xFF\xCF", 2);
}
