products:
  gift-card:
    name: Gift card
    default_price: gift_card
    prices:
      gift_card:
        custom_unit_amount: {minimum: 10.00 EUR, preset: 25.00 EUR, maximum: 200.00 EUR}
