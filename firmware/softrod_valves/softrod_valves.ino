// softrod's firmware for an Arduino Uno or Mega: pressure regulators behind a serial port.
// Edit config.h. The protocol is in ../README.md.
#include <Arduino.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/crc16.h>

#include "config.h"

#if USE_MCP4725
#include <Wire.h>
#endif

const uint16_t VERSION = 1;
const int32_t PA_PER_COUNT = 20;
const uint32_t MICROS_PER_COUNT = 100;
const int16_t LIMIT = (LIMIT_PA + PA_PER_COUNT / 2) / PA_PER_COUNT;
const uint8_t MOST_ROWS = 8;
const uint32_t REPORT_MICROS = 10000;

static_assert(CHAMBERS >= 1 && CHAMBERS <= 12, "CHAMBERS must be 1 to 12");
static_assert(LIMIT_PA > 0 && LIMIT_PA <= 655000, "LIMIT_PA must be 1 to 655000");
static_assert(LIMIT_PA <= FULL_SCALE_PA, "LIMIT_PA must not exceed FULL_SCALE_PA");
static_assert(TIMEOUT_MS >= 20 && TIMEOUT_MS <= 2000, "TIMEOUT_MS must be 20 to 2000");

// In every state but READY the chambers are vented, until the next hello.
enum State : uint16_t { STARTED, READY, TIMED_OUT, NO_OUTPUT };
State state = STARTED;

struct {
  int16_t values[MOST_ROWS * CHAMBERS];
  uint8_t rows;  // none: vented
  uint16_t sequence;
  uint32_t step, arrived;  // microseconds
} plan;

// ---- Outputs

#if USE_MCP4725
const uint8_t OUTPUTS[] = MCP4725_ADDRESSES;
const uint16_t FULL_CODE = 4095;

// A converter powers up at its stored value, which is half of full scale when it is new.
void storeZero(uint8_t address) {
  if (Wire.requestFrom(address, uint8_t(5)) != 5) return;
  uint8_t status[5];
  for (uint8_t &each : status) each = Wire.read();
  if (!(status[3] & 0x6F) && !status[4]) return;
  const uint8_t command[] = {0x60, 0, 0};
  Wire.beginTransmission(address);
  Wire.write(command, sizeof command);
  Wire.endTransmission();
  delay(50);  // it ignores commands while it stores
}

void beginOutputs() {
  Wire.begin();
  Wire.setClock(400000);
  Wire.setWireTimeout(2000, true);
}

bool writeCode(uint8_t chamber, uint16_t code) {
  Wire.beginTransmission(OUTPUTS[chamber]);
  Wire.write(highByte(code));
  Wire.write(lowByte(code));
  return Wire.endTransmission() == 0;
}
#else
const uint8_t OUTPUTS[] = PWM_PINS;
const uint16_t FULL_CODE = 255;

void beginOutputs() {}

// On a pin without PWM, analogWrite would switch between nothing and full scale.
bool writeCode(uint8_t chamber, uint16_t code) {
  const bool hasPwm = digitalPinToTimer(OUTPUTS[chamber]) != NOT_ON_TIMER;
  analogWrite(OUTPUTS[chamber], hasPwm ? code : 0);
  return hasPwm;
}
#endif
static_assert(sizeof OUTPUTS == CHAMBERS, "give one PWM pin or MCP4725 address for each chamber");

const uint16_t HIGHEST_CODE = uint32_t(LIMIT_PA) * FULL_CODE / FULL_SCALE_PA;

uint16_t toCode(int16_t count) {
  if (count <= 0) return 0;
  const uint32_t pascals = uint32_t(count) * PA_PER_COUNT;
  const uint32_t nearest = (pascals * FULL_CODE + FULL_SCALE_PA / 2) / FULL_SCALE_PA;
  return min(nearest, uint32_t(HIGHEST_CODE));
}

void vent(State next) {
  plan.rows = 0;
  state = next;
}

// One chamber at a time, so that a line is read before the serial buffer fills.
// Outputs are written again and again, so a converter that has lost power is noticed.
void driveOutput(uint8_t chamber) {
  const uint32_t age = micros() - plan.arrived;
  if (plan.rows && age > TIMEOUT_MS * 1000UL) vent(TIMED_OUT);
  uint16_t code = 0;
  if (plan.rows) {
    const uint8_t row = min(age / plan.step, plan.rows - 1UL);
    code = toCode(plan.values[row * CHAMBERS + chamber]);
  }
  if (!writeCode(chamber, code)) vent(NO_OUTPUT);
}

// ---- Lines: a letter, 16-bit words in hexadecimal, and their CRC as one more word

uint16_t sentCrc;

void sendCharacter(char character) {
  sentCrc = _crc_xmodem_update(sentCrc, character);
  Serial.write(character);
}

void sendWord(uint16_t value) {
  for (int8_t shift = 12; shift >= 0; shift -= 4) sendCharacter("0123456789ABCDEF"[value >> shift & 15]);
}

void sendLine(char kind, const uint16_t *words, uint8_t count) {
  sentCrc = 0xFFFF;
  sendCharacter(kind);
  for (uint8_t index = 0; index < count; index++) sendWord(words[index]);
  sendWord(sentCrc);
  Serial.write('\n');
}

void takeHello() {
  vent(READY);
  plan.sequence = 0;
  const uint16_t identity[] = {VERSION, CHAMBERS, HAS_GAUGES, uint16_t(LIMIT), MOST_ROWS};
  sendLine('I', identity, 5);
}

void takePlan(const uint16_t *words, uint8_t count) {
  if (state != READY || count < 2 || (count - 2) % CHAMBERS || words[1] == 0) return;
  if (int16_t(words[0] - plan.sequence) <= 0) return;  // repeated, or out of order
  plan.sequence = words[0];
  plan.step = words[1] * MICROS_PER_COUNT;
  plan.rows = (count - 2) / CHAMBERS;
  plan.arrived = micros();
  memcpy(plan.values, words + 2, 2 * (count - 2));
}

const uint8_t MOST_WORDS = 2 + MOST_ROWS * CHAMBERS + 1;
struct {
  char kind;  // 0: skip all until the next letter
  uint16_t words[MOST_WORDS];
  uint16_t digits;
  uint16_t crc, crcBeforeWord;
} line;

void receive(char character) {
  const bool isDigit = character >= '0' && character <= '9';
  if (character == 'H' || character == 'P') {
    line.kind = character;
    line.digits = 0;
    line.crc = _crc_xmodem_update(0xFFFF, character);
  } else if ((isDigit || (character >= 'A' && character <= 'F')) && line.digits < 4 * MOST_WORDS) {
    if (line.digits % 4 == 0) line.crcBeforeWord = line.crc;
    uint16_t &value = line.words[line.digits++ / 4];
    value = value << 4 | (isDigit ? character - '0' : character - 'A' + 10);
    line.crc = _crc_xmodem_update(line.crc, character);
  } else {
    const uint8_t count = line.digits / 4;
    const bool isWhole = (character == '\n' || character == '\r') && count && line.digits % 4 == 0;
    if (isWhole && line.words[count - 1] == line.crcBeforeWord) {
      if (line.kind == 'H') takeHello();
      if (line.kind == 'P') takePlan(line.words, count - 1);
    }
    line.kind = 0;
  }
}

// ---- Gauges: they are not averaged here, since a late reading harms the loop more than noise

#if HAS_GAUGES
const uint8_t GAUGES[] = GAUGE_PINS;
static_assert(sizeof GAUGES == CHAMBERS, "give one gauge pin for each chamber");
#endif
uint32_t reported;

void report() {
  uint16_t words[2 + CHAMBERS] = {state, plan.sequence};
#if HAS_GAUGES
  for (uint8_t chamber = 0; chamber < CHAMBERS; chamber++) {
    const float pascals = (analogRead(GAUGES[chamber]) - float(GAUGE_ZERO_COUNTS)) * GAUGE_PA_PER_COUNT;
    words[2 + chamber] = lround(constrain(pascals / PA_PER_COUNT, -32767, 32767));
  }
#endif
  sendLine('R', words, 2 + HAS_GAUGES * CHAMBERS);
  reported = micros();
}

void setup() {
  MCUSR = 0;  // after its own reset, the watchdog would else stay on
  wdt_enable(WDTO_1S);
  beginOutputs();
  for (uint8_t chamber = 0; chamber < CHAMBERS; chamber++) writeCode(chamber, 0);
#if USE_MCP4725
  for (uint8_t address : OUTPUTS) storeZero(address);
#endif
  Serial.begin(BAUD);
  wdt_enable(WDTO_120MS);
}

void loop() {
  wdt_reset();
  for (uint8_t chamber = 0; chamber < CHAMBERS; chamber++) {
    for (int waiting = Serial.available(); waiting > 0; waiting--) receive(Serial.read());
    driveOutput(chamber);
  }
  if (micros() - reported >= REPORT_MICROS) report();
  // The next round begins with the next millisecond. Any interrupt ends a sleep.
  for (const uint8_t now = millis(); uint8_t(millis()) == now;) sleep_mode();
}
